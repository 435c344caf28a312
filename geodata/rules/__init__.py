"""What regulators lay down: channel plans, white-space rules and land-mobile areas."""
