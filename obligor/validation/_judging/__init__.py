"""From tests to traffic lights, and from lights to a verdict."""
