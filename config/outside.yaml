# Other people's benchmarks, by their own scores. No method gets any settings.
experiments:
  ecg: &benchmark
    suite: outside
    system: ecg
    methods: &rivals [auto, plrnn, kalman_plrnn, gru, narx, linear]
    relative_cost: 2.0
  eeg: {<<: *benchmark, system: eeg}
  lorenz63_noisy: {<<: *benchmark, system: lorenz63_noisy}
  silverbox: {<<: *benchmark, system: silverbox}
  cascaded_tanks: {<<: *benchmark, system: cascaded_tanks}
  wiener_hammerstein: {<<: *benchmark, system: wiener_hammerstein}
  coupled_drives: {<<: *benchmark, system: coupled_drives}
  sip_doublewell:
    <<: *benchmark
    system: sip
    title: Double well
    system_settings: {series: doublewell}
    metrics: [sip_histogram, sip_spectrum]
  sip_neuron: {<<: *benchmark, system: sip, title: Neuron, system_settings: {series: neuron}}
  sip_ecg: {<<: *benchmark, system: sip, title: ECG of one channel, system_settings: {series: ecg}}
  ctf_clean: &ctf
    suite: outside
    system: ctf_lorenz
    methods: *rivals
    title: CTF Lorenz, clean
    system_settings: {task: clean}
    metrics: [ctf_short, ctf_long]
  ctf_noisy:
    <<: *ctf
    title: CTF Lorenz, noisy
    system_settings: {task: noisy}
    metrics: [ctf_reconstruction, ctf_long]
  ctf_noisier:
    <<: *ctf
    title: CTF Lorenz, noisier
    system_settings: {task: noisier}
    metrics: [ctf_reconstruction, ctf_long]
  ctf_short:
    <<: *ctf
    title: CTF Lorenz, 100 samples
    system_settings: {task: short}
    metrics: [ctf_short, ctf_long]
  ctf_short_noisy:
    <<: *ctf
    title: CTF Lorenz, 100 noisy samples
    system_settings: {task: short_noisy}
    metrics: [ctf_short, ctf_long]
  ctf_interpolated:
    <<: *ctf
    title: CTF Lorenz, a parameter between those of training
    system_settings: {task: interpolated}
    metrics: [ctf_short]
  ctf_extrapolated:
    <<: *ctf
    title: CTF Lorenz, a parameter beyond those of training
    system_settings: {task: extrapolated}
    metrics: [ctf_short]
  gilpin_15: &gilpin
    suite: outside
    system: gilpin
    title: Gilpin's systems, 15 samples a period
    system_settings: {samples_per_period: 15}
    methods: [auto, narx, linear]
    floor: false
    relative_cost: 0.2
    for_each:
      name:
        [
          Aizawa, AnishchenkoAstakhov, Arneodo, ArnoldBeltramiChildress, ArnoldWeb, BeerRNN, BelousovZhabotinsky,
          BickleyJet, Blasius, BlinkingRotlet, BlinkingVortex, Bouali, Bouali2, BurkeShaw, CaTwoPlus,
          CaTwoPlusQuasiperiodic, CellCycle, CellularNeuralNetwork, Chen, ChenLee, Chua, CircadianRhythm,
          CoevolvingPredatorPrey, Colpitts, Coullet, Dadras, DequanLi, DoubleGyre, DoublePendulum, Duffing,
          ExcitableCell, Finance, FluidTrampoline, ForcedBrusselator, ForcedFitzHughNagumo, ForcedVanDerPol,
          GenesioTesi, GuckenheimerHolmes, Hadley, Halvorsen, HastingsPowell, HenonHeiles, HindmarshRose, Hopfield,
          HyperBao, HyperCai, HyperJha, HyperLorenz, HyperLu, HyperPang, HyperQi, HyperRossler, HyperWang, HyperXu,
          HyperYan, HyperYangChen, IkedaDelay, IsothermalChemical, ItikBanksTumor, JerkCircuit, KawczynskiStrizhak,
          Laser, LiuChen, Lorenz, Lorenz84, Lorenz96, LorenzBounded, LorenzCoupled, LorenzStenflo, LuChen, LuChenCheng,
          MacArthur, MackeyGlass, MooreSpiegel, MultiChua, NewtonLiepnik, NoseHoover, NuclearQuadrupole,
          OscillatingFlow, PanXuZhou, PehlivanWei, PiecewiseCircuit, Qi, QiChen, RabinovichFabrikant, RayleighBenard,
          RikitakeDynamo, Rossler, Rucklidge, Sakarya, SaltonSea, SanUmSrisuchinwong, ScrollDelay, ShimizuMorioka,
          SprottA, SprottB, SprottC, SprottD, SprottDelay, SprottE, SprottF, SprottG, SprottH, SprottI, SprottJ,
          SprottJerk, SprottK, SprottL, SprottM, SprottMore, SprottN, SprottO, SprottP, SprottQ, SprottR, SprottS,
          SprottTorus, StickSlipOscillator, SwingingAtwood, Thomas, ThomasLabyrinth, Torus, Tsucs2, TurchinHanski,
          VallisElNino, VossDelay, WangSun, WindmiReduced, YuWang, YuWang2, ZhouChen,
        ]
  gilpin_100:
    <<: *gilpin
    title: Gilpin's systems, 100 samples a period
    system_settings: {samples_per_period: 100}

scales:
  outside:
    suite: outside
    seeds: 3
    experiment_seeds: {gilpin_15: 1, gilpin_100: 1}
    timeout: 3600

  outside_quick:
    suite: outside
    note: Quick scale, with three of Gilpin's systems and a tiny budget. It shows the tables, not the methods' worth.
    seeds: 1
    sample: 3
    timeout: 600
    settings: {epochs: 10}
