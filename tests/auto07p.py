"""The neurons' chain of cumulants in AUTO-07p, written by hand, for a test and a benchmark.

V' = V² + η - J S with a Lorentzian η, and S' = r - S. Without noise the field has one harmonic, so
the rows are those of Tyulkina, Goldobin and Pikovsky; r is expanded about Z as `qif` expands it.
"""

import os
import subprocess
import time
from pathlib import Path

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"

_SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer :: ndim, icp(*), ijac, j, m
  integer, parameter :: n = {order}
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, *), dfdp(ndim, *)
  complex*16 :: k(n + 1), c(0:n), h, drive, total, x, power
  k = 0
  k(1:n) = dcmplx(u(1:2*n:2), u(2:2*n:2))
  drive = dcmplx(-par(1), {eta}d0 - {coupling}d0*u(ndim))
  h = (drive - (0d0, 1d0))/2
  do j = 1, n
    total = j*k(j + 1)
    do m = 1, j
      total = total + k(m)*k(j + 1 - m)
    end do
    total = j*((drive + (0d0, 1d0))*k(j) + h*total)
    if (j == 1) total = total + h
    f(2*j - 1) = dble(total)
    f(2*j) = dimag(total)
  end do
  c(0) = 1
  power = 2/(1 + k(1))
  x = power - 1
  do j = 1, n
    c(j) = 0
    do m = 2, j
      c(j) = c(j) + k(m)*c(j - m)/j
    end do
    power = -j*power/(1 + k(1))
    x = x + power*c(j)
  end do
  f(ndim) = dble(x)/acos(-1d0) - u(ndim)
end subroutine
subroutine stpnt(ndim, u, par, t)
  double precision :: u(ndim), par(*), t
  u = 0
  u(1:2) = (/ {z.real}d0, {z.imag}d0 /)
  u(ndim) = {synapse}d0
  par(1) = {start}d0
end subroutine
""" + "".join(f"subroutine {name}\nend subroutine\n" for name in ("bcnd", "icnd", "fopt", "pvls"))

_SHARED = """NDIM={size}, RL0=0, RL1=1, NMX=2000, NPR=2000, NTST=20, NCOL=4, IAD=3, JAC=0
EPSL=1e-8, EPSU=1e-8, EPSS=1e-7, ILP=1, ISP=2, DSMIN=1e-7, IID=0, UZSTOP={{1: [{end}]}}
"""
_STEADY = "IPS=1, IRS=0, ICP=[1], DS=-0.005, DSMAX=0.01\n"
_CYCLES = "IPS=2, IRS=2, ICP=[1, 11], DS=0.003, DSMAX=0.1\n"


def is_there():
    return (LIBRARY / "main.o").exists()


def diagram(folder, order, eta, coupling, start, end):
    """The Hopf value of Δ, the period at its `end`, and the seconds of compiling and of running."""
    z, synapse = _steady_state(eta, coupling, start)
    (folder / "neurons.f90").write_text(_SOURCE.format(**locals()))
    began = time.perf_counter()
    build = ["gfortran", "-O2", "-fopenmp", "neurons.f90", *LIBRARY.glob("*.o"), "-o", "neurons"]
    subprocess.run(build, cwd=folder, check=True, capture_output=True)
    built, tables = time.perf_counter(), []
    for constants in (_STEADY, _CYCLES):
        (folder / "fort.2").write_text(_SHARED.format(size=2 * order + 1, end=end) + constants)
        subprocess.run(["./neurons"], cwd=folder, check=True, capture_output=True)
        rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
        tables.append([list(map(float, row)) for row in rows if row[0] != "0"])
        (folder / "fort.8").replace(folder / "fort.3")
    (hopf,) = (row[4] for row in tables[0] if row[2] == 3)
    return hopf, tables[1][-1][-1], built - began, time.perf_counter() - built


def _steady_state(eta, coupling, width):
    rate = 0.1
    for _ in range(1000):
        x = complex(eta - coupling * rate, width) ** 0.5
        rate += (x.real / 3.141592653589793 - rate) / 4
    return (1 - x) / (1 + x), rate
