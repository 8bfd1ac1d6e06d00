"""The adjoint method, with error control. docs/engine.md explains how the parts fit."""
