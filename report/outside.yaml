# Other people's published figures on the outside benchmarks, by experiment and metric. None of them is ours.
# The first entry of each is the best model, which the report's opening compares with.
ecg:
  shPLRNN with GTF (Hess et al. 2023): {d_stsp_hess: 4.3, d_h_hess: 0.34, pe_20: 0.0024}
  Reservoir (Hess et al. 2023): {d_stsp_hess: 5.3, d_h_hess: 0.39}
  LSTM (Hess et al. 2023): {d_stsp_hess: 15.2}
  Neural ODE (Hess et al. 2023): {d_stsp_hess: 12.2}
eeg:
  shPLRNN with GTF (Hess et al. 2023): {d_stsp_hess: 2.1, d_h_hess: 0.11, pe_20: 0.55}
silverbox:
  GP-NARX (nonlinearbenchmark.org): {rmse: 0.301, rmse_arrow: 0.60, rmse_arrow_inside: 0.259}
  SUBNET (nonlinearbenchmark.org): {rmse: 0.36, rmse_arrow: 1.4, rmse_arrow_inside: 0.32}
  GRU (nonlinearbenchmark.org): {rmse: 1.49, rmse_arrow: 2.80, rmse_arrow_inside: 0.947}
cascaded_tanks:
  The best model with physics (nonlinearbenchmark.org): {rmse: 0.191}
  Continuous-time SUBNET, best run (nonlinearbenchmark.org): {rmse: 0.217}
  Continuous-time SUBNET, median (nonlinearbenchmark.org): {rmse: 0.2985}
  GRU (nonlinearbenchmark.org): {rmse: 0.396}
wiener_hammerstein:
  The best model (nonlinearbenchmark.org): {rmse: 0.24}
  Polynomial state-space model (nonlinearbenchmark.org): {rmse: 0.42}
  GRU (nonlinearbenchmark.org): {rmse: 3.97}
coupled_drives:
  dynoNet (nonlinearbenchmark.org): {rmse: 0.062, rmse_second: 0.047}
# Medians over the 131 systems.
gilpin_15:
  N-BEATS, the best of 16 models (Gilpin 2021): {smape: 50.6}
  The best of those for each system (Gilpin 2021): {smape: 39.3}
gilpin_100:
  N-BEATS, the best of 16 models (Gilpin 2021): {smape: 67.7}
  The best of those for each system (Gilpin 2021): {smape: 46.9}
# The mean of the twelve scores, on other, hidden data of the same design.
ctf:
  LSTM (ctf4science): 64.54
  DeepONet (ctf4science): 57.80
  Reservoir (ctf4science): 54.87
  SINDy (ctf4science): 19.19
