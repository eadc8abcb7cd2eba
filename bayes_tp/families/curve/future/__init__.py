"""What a curve's fit says of the future: joint paths, scenarios and impulse responses."""
