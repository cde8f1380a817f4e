from gpusolve._qap import QAP
from gpusolve._ap3 import AP3
from gpusolve._solve import solve
from gpusolve._methods.registry import *
