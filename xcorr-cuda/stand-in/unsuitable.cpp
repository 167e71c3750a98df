// The toolkit's stub of the driver, and the cuFFT and NVRTC of CUDA 13, for a driver or a card that cannot run them.
// They tell their version, and abort the process if they are put to work. With STAND_IN_NVRTC_FAILS, NVRTC gives an
// error instead, as one does whose builtins are missing.

#include <stdlib.h>

#define MUST_NOT_BE_CALLED(name) \
    void name() { abort(); }

extern "C" {

int cuInit(unsigned) { return 34; }

int nvrtcVersion(int* major, int* minor) {
    *major = 13;
    *minor = 0;
    return 0;
}

int nvrtcGetNumSupportedArchs(int* count) {
    *count = 2;
    return 0;
}

int nvrtcGetSupportedArchs(int* architectures) {
    architectures[0] = 75;
    architectures[1] = 80;
    return 0;
}

const char* nvrtcGetErrorString(int) { return "NVRTC_ERROR_BUILTIN_OPERATION_FAILURE"; }

int nvrtcCreateProgram() {
    if (!getenv("STAND_IN_NVRTC_FAILS")) abort();
    return 7;
}

MUST_NOT_BE_CALLED(nvrtcCompileProgram)
MUST_NOT_BE_CALLED(nvrtcDestroyProgram)
MUST_NOT_BE_CALLED(nvrtcGetCUBINSize)
MUST_NOT_BE_CALLED(nvrtcGetCUBIN)
MUST_NOT_BE_CALLED(nvrtcGetPTXSize)
MUST_NOT_BE_CALLED(nvrtcGetPTX)
MUST_NOT_BE_CALLED(nvrtcGetProgramLogSize)
MUST_NOT_BE_CALLED(nvrtcGetProgramLog)
MUST_NOT_BE_CALLED(cufftCreate)
MUST_NOT_BE_CALLED(cufftSetAutoAllocation)
MUST_NOT_BE_CALLED(cufftMakePlanMany)
MUST_NOT_BE_CALLED(cufftSetStream)
MUST_NOT_BE_CALLED(cufftSetWorkArea)
MUST_NOT_BE_CALLED(cufftExecR2C)
MUST_NOT_BE_CALLED(cufftExecC2R)
MUST_NOT_BE_CALLED(cufftDestroy)
}
