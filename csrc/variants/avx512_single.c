#define VARIANT ccf_avx512_single
#define VECTOR_BYTES 64
#define SINGLE 1
#include "../generic.h"
