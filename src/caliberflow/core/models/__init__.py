"""Networks whose rates are expressions of parameters, and what a model file asks of them."""
