# One simulated record of ../networks/channel.yaml. No event under 25 µs was seen.
version: 1
experiments:
  - {record: simulated_channel.csv, dead_time: 25 µs, conditions: {agonist: 20, blocker: 100}}
