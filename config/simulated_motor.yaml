# Fig. 2, fitted to simulated points:
# ./run fig2 fits --configfile config/simulated_motor.yaml
run: simulated_motor
kinesin:
  measurements: config/measurements/simulated_motor.yaml
  fit: [k56, k12, theta]
