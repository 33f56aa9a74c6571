/* Simulates max-min sharing of a link by rising plans, with exponential sizes whose mean may differ by plan. */
#include <math.h>

/* The speeds are looked at after every so many events: an odd number, since the users' parity alternates. */
enum { MOST_PLANS = 16, WARM_UP_SHARE = 20, STRIDE = 15 };

static unsigned long long state;

static double uniform(void) { /* Knuth's linear congruential generator */
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (state >> 11) * 0x1p-53;
}

/* Adds up, for each speed, the share of the time in which one more user would get it. */
void simulate(long events, double capacity, int plans, double *rate, double *traffic, double *mean_size,
              int speeds, double *speed, double *chance) {
    double users[MOST_PLANS], leaving[MOST_PLANS], arriving[MOST_PLANS], present = 0, elapsed = 0;
    for (int i = 0; i < plans; i++) {
        present += users[i] = floor(traffic[i] / rate[i]);
        arriving[i] = traffic[i] / mean_size[i];
    }
    state = 1;
    for (long event = 0; event < events; event++) {
        double left = capacity, sharing = present, pace = 0;
        for (int i = 0; i < plans; i++) {
            double taken = users[i] * (rate[i] * sharing <= left ? rate[i] : left / fmax(sharing, 1));
            left -= taken;
            sharing -= users[i];
            leaving[i] = taken / mean_size[i];
            pace += arriving[i] + leaving[i];
        }
        if (event > events / WARM_UP_SHARE && event % STRIDE == 0) {
            elapsed += 1 / pace;
            for (int j = 0; j < speeds; j++) {
                double claimed = speed[j];
                for (int i = 0; i < plans; i++) claimed += users[i] * fmin(rate[i], speed[j]);
                if (claimed <= capacity * (1 + 1e-12)) chance[j] += 1 / pace;
            }
        }
        double draw = uniform() * pace;
        for (int i = 0; i < plans; i++) {
            double after_arrival = draw - arriving[i], after_both = after_arrival - leaving[i];
            int change = 2 * (after_arrival < 0) - (draw < 0) - (after_both < 0);
            draw = after_both;
            users[i] += change;
            present += change;
        }
    }
    for (int j = 0; j < speeds; j++) chance[j] /= elapsed;
}
