"""Networks, observables and their steady-state statistics: what every figure stands on."""
