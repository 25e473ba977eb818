#define VARIANT ccf_avx512_double
#define VECTOR_BYTES 64
#define SINGLE 0
#include "../generic.h"
