/* The local scattering model, as a Fourier series in a link's azimuth and elevation. */
#pragma once
#include "elementary.h"

/* With the angle of (x, y), or 0 at the origin: cos(m angle), or if `mixed` the sine for odd m. */
OUT_OF_LINE void harmonics(vector *out, int64_t orders, const vector *x, const vector *y,
                           bool mixed) {
    vector cosine[WAYS], sine[WAYS], re[WAYS], im[WAYS];
    EACH_WAY {
        vector length = square_root(x[way] * x[way] + y[way] * y[way]);
        cosine[way] = where_less(splat(0), length, x[way] / length, splat(1));
        sine[way] = where_less(splat(0), length, y[way] / length, splat(0));
        re[way] = splat(1), im[way] = splat(0);
    }
    for (int64_t m = 0; m < orders; m++) {
        EACH_WAY {
            out[m * WAYS + way] = mixed && m % 2 ? im[way] : re[way];
            vector next = re[way] * cosine[way] - im[way] * sine[way];
            im[way] = re[way] * sine[way] + im[way] * cosine[way], re[way] = next;
        }
    }
}

static ccf_status scatter_locally(const ccf_scattering *job) {
    int64_t size = job->size, links = job->num_links, most = job->orders[job->num_lags - 1];
    vector *parts = (vector *)job->scratch, *azimuths = parts + 2 * WAYS;
    vector *elevations = azimuths + most * WAYS;
    for (int64_t first = 0; first < links; first += WIDE) {
        vector east[WAYS], north[WAYS], up[WAYS], level[WAYS];
        load_some(east, job->offsets_m + first, links - first);
        load_some(north, job->offsets_m + links + first, links - first);
        load_some(up, job->offsets_m + 2 * links + first, links - first);
        EACH_WAY level[way] = square_root(east[way] * east[way] + north[way] * north[way]);
        harmonics(azimuths, most, east, north, true);
        harmonics(elevations, most, level, up, false);
        const double *series = job->series;
        for (int64_t index = 0; index < job->num_lags; index++) {
            int64_t lag = job->first_lag + index, orders = job->orders[index];
            EACH_WAY parts[way] = parts[WAYS + way] = splat(0);
            /* The real part has only even orders, and the imaginary part only odd ones. */
            for (int64_t m = 0; m < orders; m++, series += orders) {
                vector inner[WAYS];
                EACH_WAY inner[way] = splat(0);
                for (int64_t n = m % 2; n < orders; n += 2) {
                    EACH_WAY inner[way] += elevations[n * WAYS + way] * series[n];
                }
                EACH_WAY parts[m % 2 * WAYS + way] += inner[way] * azimuths[m * WAYS + way];
            }
            for (int64_t lane = 0; lane < least(WIDE, links - first); lane++) {
                double *out = job->matrices + 2 * size * size * (first + lane);
                double gain = job->gains[first + lane];
                double re = job->scratch[lane] * gain, im = job->scratch[WIDE + lane] * gain;
                for (int64_t m = 0; m + lag < size; m++, out += 2 * size + 2) {
                    out[2 * lag * size] = out[2 * lag] = re;
                    out[2 * lag * size + 1] = -im, out[2 * lag + 1] = im;
                }
            }
        }
    }
    return CCF_DONE;
}
