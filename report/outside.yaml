# Other people's published figures on the outside benchmarks, by experiment and metric. None of them is ours.
ecg:
  shPLRNN with GTF (Hess et al. 2023): {d_stsp_hess: 4.3, d_h_hess: 0.34, pe_20: 0.0024}
  Reservoir (Hess et al. 2023): {d_stsp_hess: 5.3, d_h_hess: 0.39}
  LSTM (Hess et al. 2023): {d_stsp_hess: 15.2}
  Neural ODE (Hess et al. 2023): {d_stsp_hess: 12.2}
eeg:
  shPLRNN with GTF (Hess et al. 2023): {d_stsp_hess: 2.1, d_h_hess: 0.11, pe_20: 0.55}
silverbox:
  GRU (nonlinearbenchmark.org): {rmse: 1.49, rmse_arrow: 2.80, rmse_arrow_inside: 0.947}
  SUBNET (nonlinearbenchmark.org): {rmse: 0.36, rmse_arrow: 1.4, rmse_arrow_inside: 0.32}
  GP-NARX (nonlinearbenchmark.org): {rmse: 0.301, rmse_arrow: 0.60, rmse_arrow_inside: 0.259}
cascaded_tanks:
  GRU (nonlinearbenchmark.org): {rmse: 0.396}
  Continuous-time SUBNET, median (nonlinearbenchmark.org): {rmse: 0.2985}
  Continuous-time SUBNET, best run (nonlinearbenchmark.org): {rmse: 0.217}
  The best model with physics (nonlinearbenchmark.org): {rmse: 0.191}
# The mean of the twelve scores, on other, hidden data of the same design.
ctf:
  LSTM (ctf4science): 64.54
  DeepONet (ctf4science): 57.80
  Reservoir (ctf4science): 54.87
  SINDy (ctf4science): 19.19
