"""Drawing that figures share, and the figures of a user's network."""
