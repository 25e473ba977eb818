#define VARIANT ccf_portable_double
#define VECTOR_BYTES 16
#define SINGLE 0
#include "../generic.h"
