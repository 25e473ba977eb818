#define VARIANT ccf_portable_single
#define VECTOR_BYTES 16
#define SINGLE 1
#include "../generic.h"
