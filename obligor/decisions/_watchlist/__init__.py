"""The watchlist: whom to ring, why, and how past lists did."""
