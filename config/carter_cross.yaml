# Fig. 2 with Liepelt and Lipowsky's fit to the data of Carter and Cross (PRL 98, 258102, Table I).
run: carter_cross
kinesin:
  parameters: {k12: 2.0, k56: 100, k61: 100, k65: 0.02, theta: 0.65, chi56: 0.15}
