"""Records what concurrent clients did and saw, and checks that history for consistency."""
