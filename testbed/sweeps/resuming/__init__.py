"""What lets a study go on where it stopped: its folder, its journal and its inputs."""
