"""What stands between the generators and the ports, and what the generators see."""
