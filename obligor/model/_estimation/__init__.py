"""How the hazard models of one origin are estimated."""
