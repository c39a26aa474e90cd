"""Point-in-time and through-the-cycle PDs (Oeyen and Salazar Celis 2019)."""
