"""Time-resolved statistics: what a record of finite length shows. See docs/dynamics.md."""
