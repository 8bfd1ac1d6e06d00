"""The adjoint method, with error control. docs/method.md explains how the parts fit."""
