"""The real eigendecomposition of a region's matrix, and the inverse of its eigenvectors."""

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from dsrbench.kernels.compiling import kernel
from dsrbench.kernels.exact.algebra import WIDTH, add_scaled, clear, copy
from dsrbench.kernels.vectors import Array, load, store

# numba's `np.linalg.eig` refuses complex eigenvalues of a real matrix. A named symbol can be cached; a pointer cannot.
binding.add_symbol("dsrbench_dgeev", get_cython_function_address("scipy.linalg.cython_lapack", "dgeev"))
_INTEGER, _REAL = types.CPointer(types.int32), types.CPointer(types.float64)
_dgeev = types.ExternalFunction(
    "dsrbench_dgeev",
    types.void(*[_INTEGER] * 3, _REAL, _INTEGER, _REAL, _REAL, *[_REAL, _INTEGER] * 3, _INTEGER),
)
NO, YES = ord("N"), ord("V")


@kernel
def eigenvectors(matrix_t: Array, real: Array, imaginary: Array, basis_t: Array, work: Array, integers: Array) -> bool:
    """Eigenvalues, and unit eigenvectors as rows of `basis_t`, of the transpose of `matrix_t` (destroyed)."""
    left, right, size, stride = integers[0:], integers[1:], integers[2:], integers[3:]
    n_work, info = integers[4:], integers[5:]
    left[0], right[0], size[0], stride[0], n_work[0] = NO, YES, len(matrix_t), matrix_t.shape[1], len(work)
    _dgeev(
        left.ctypes, right.ctypes, size.ctypes, matrix_t.ctypes, stride.ctypes, real.ctypes, imaginary.ctypes,
        work.ctypes, stride.ctypes, basis_t.ctypes, stride.ctypes, work.ctypes, n_work.ctypes, info.ctypes,
    )  # fmt: skip
    return info[0] == 0


@kernel
def invert(matrix: Array, inverse: Array, scratch: Array) -> None:
    """Gauss-Jordan with row pivoting on (M, padded) arrays. A singular matrix gives values that are not finite."""
    size = len(matrix)
    for i in range(size):
        copy(matrix[i], scratch[i])
        clear(inverse[i])
        inverse[i, i] = 1.0
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(scratch[i, k]) > abs(scratch[pivot, k]):
                pivot = i
        scale = 1.0 / scratch[pivot, k]
        for half in (scratch, inverse):
            for column in range(0, half.shape[1], WIDTH):
                row = load(half, pivot, column)
                store(load(half, k, column), half, pivot, column)
                store(row * scale, half, k, column)
        for i in range(size):
            if i != k:
                factor = -scratch[i, k]
                add_scaled(factor, scratch[k], scratch[i])
                add_scaled(factor, inverse[k], inverse[i])
