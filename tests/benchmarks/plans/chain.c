/* Simulates max-min sharing of a link by rising plans, with exponential sizes whose mean may differ by plan. */
#include <math.h>
#include <stdlib.h>

enum { MOST_PLANS = 16, WARM_UP_SHARE = 20 };

/* Adds up, for each speed, the share of the time in which one more user would get it. */
void simulate(long events, double capacity, int plans, double *rate, double *traffic, double *mean_size,
              int speeds, double *speed, double *chance) {
    double users[MOST_PLANS], leaving[MOST_PLANS], arriving[MOST_PLANS], present = 0, elapsed = 0;
    for (int i = 0; i < plans; i++) {
        present += users[i] = floor(traffic[i] / rate[i]);
        arriving[i] = traffic[i] / mean_size[i];
    }
    srand48(1);
    for (long event = 0; event < events; event++) {
        double left = capacity, sharing = present, pace = 0;
        for (int i = 0; i < plans; i++) {
            double taken = users[i] ? users[i] * fmin(rate[i], left / sharing) : 0;
            left -= taken;
            sharing -= users[i];
            leaving[i] = taken / mean_size[i];
            pace += arriving[i] + leaving[i];
        }
        if (event > events / WARM_UP_SHARE) {
            elapsed += 1 / pace;
            for (int j = 0; j < speeds; j++) {
                double claimed = speed[j];
                for (int i = 0; i < plans; i++) claimed += users[i] * fmin(rate[i], speed[j]);
                if (claimed <= capacity * (1 + 1e-12)) chance[j] += 1 / pace;
            }
        }
        double draw = drand48() * pace;
        for (int i = 0; i < plans && draw >= 0; i++) {
            int change = (draw -= arriving[i]) < 0 ? 1 : (draw -= leaving[i]) < 0 ? -1 : 0;
            users[i] += change;
            present += change;
        }
    }
    for (int j = 0; j < speeds; j++) chance[j] /= elapsed;
}
