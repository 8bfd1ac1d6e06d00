# The examples: ./run networks fits --configfile config/examples.yaml
run: examples
networks:
  enzyme: config/networks/enzyme.yaml
  proofreading: config/networks/proofreading.yaml
  channel: config/networks/channel.yaml
  phosphorylation: config/networks/phosphorylation.csv
fits:
  puromycin:
    model: config/networks/puromycin.yaml
    data: config/measurements/puromycin.csv
    free: [Vmax, K]
