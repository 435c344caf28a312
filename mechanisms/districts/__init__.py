"""The steps of `district-vcg`: choosing a district, and solving it exactly."""
