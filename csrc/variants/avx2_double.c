#define VARIANT ccf_avx2_double
#define VECTOR_BYTES 32
#define SINGLE 0
#include "../generic.h"
