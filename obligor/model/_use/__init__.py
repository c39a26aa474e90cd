"""What a published model is asked: to score borrowers, explain a PD, and stress the book."""
