#define VARIANT ccf_avx2_single
#define VECTOR_BYTES 32
#define SINGLE 1
#include "../generic.h"
