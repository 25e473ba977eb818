/* The one body of every variant. The including file defines VARIANT, VECTOR_BYTES and SINGLE. */
#include "variant.h"

#if CCF_X86 || VECTOR_BYTES == 16

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#if CCF_X86
#include <immintrin.h>
#endif

/* Only this file's functions get the wider instructions, so the library loads on any CPU. */
#define PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define TARGET(isa) PRAGMA(clang attribute push(__attribute__((target(isa))), apply_to = function))
#else
#define TARGET(isa) PRAGMA(GCC target(isa))
#endif
#if VECTOR_BYTES == 64
TARGET("avx512f,avx512dq,avx512vl,avx2,fma")
#elif VECTOR_BYTES == 32
TARGET("avx2,fma")
#endif

#include "combiners.h"
#include "reception.h"
#include "zero_forcing.h"
#if SINGLE
#include "gram.h"
#else
#include "cosine.h"
#include "gains.h"
#include "linkage.h"
#include "matched.h"
#include "rank_one.h"
#include "rates.h"
#include "scattering.h"
#include "selection.h"
#include "shadowing.h"
#endif

#if defined(__clang__) && VECTOR_BYTES > 16
#pragma clang attribute pop
#endif

const ccf_variant VARIANT = {
    .vector_bytes = VECTOR_BYTES,
    .tile = TILE,
    .estimate_channels = estimate_channels,
    .add_sight = add_sight,
    .combine_by_antenna = combine_by_antenna,
    .combine_by_user = combine_by_user,
#if SINGLE
    .combine_by_gram = combine_by_gram,
#endif
    .receive = receive,
    .add_ap_moments = add_ap_moments,
    .zero_forcing = zero_forcing,
#if !SINGLE
    .rank_one = rank_one,
    .draw_fading = draw_fading,
    .mean_rates = mean_rates,
    .path_gains = path_gains,
    .correlate = correlate_field,
    .amplitudes = amplitudes,
    .cosine_distances = cosine_distances,
    .average_linkage = average_linkage,
    .select_aps = select_aps,
    .statistics = {cooperate, label_parts, scatter_locally, square_roots, form_estimators,
                   list_clusters, fusion_weights, matched_downlink, matched_uplink, matched_moments},
#endif
};

#endif
