"""The extended Kalman filter of a shallow PLRNN, its adjoint and its free run, with one window in each lane."""
