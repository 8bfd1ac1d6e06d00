"""All that the paper's figures and claims do not need. They never import it."""
