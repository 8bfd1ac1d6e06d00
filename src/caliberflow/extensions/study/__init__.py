"""Tables of all that a user's model file asks for."""
