"""The paper's two methods, and two witnesses that share no formula with the engine."""
