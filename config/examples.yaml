# The examples: ./run networks fits --configfile config/examples.yaml
run: examples
networks:
  enzyme: config/networks/enzyme.yaml
  proofreading: config/networks/proofreading.yaml
  channel: config/networks/channel.yaml
  kinesin_fuel: config/networks/kinesin_fuel.yaml
  switch: config/networks/switch.yaml
  phosphorylation: config/networks/phosphorylation.csv
fits:
  puromycin:
    model: config/networks/puromycin.yaml
    data: config/measurements/puromycin.csv
    free: [Vmax, K]
  simulated_channel:
    model: config/networks/channel.yaml
    data: config/measurements/simulated_channel.yaml
    free: [kon, koff, opening, closing, kblock, kunblock]
    parameters: {kon: 10, koff: 1000, opening: 500, closing: 500, kblock: 5, kunblock: 10000}
  simulated_steps:
    model: config/networks/potassium.yaml
    data: config/measurements/simulated_steps.yaml
    free: [up, down, Vup, Vdown, g]
    parameters: {up: 0.1, down: 0.1, Vup: 50, Vdown: 50, g: 0.02}
