#include "funding.h"

#include "vmath.h"

#define EACH_LANE for (size_t j = 0; j < PC_FUND_LANES; j++)

enum { AT_ONCE = 16 }; /* lanes whose sums over cohorts stay in registers */

typedef double lanes[PC_FUND_LANES];

/* A block of paths in one year. */
typedef struct {
    lanes now[PC_YEARLY_FIGURES], whole[PC_PATH_FIGURES];
    lanes layer_balance, layer_payments; /* of all layers; the payments leave out today's old ones */
    lanes shared_from, paid_in, growth;
} block;

/* What a block remembers, with a row for each year. */
typedef struct {
    lanes *new_layers, *required, *rates;
    lanes *gains;    /* from smoothing_years - 1 years ago */
    lanes *restored; /* for each tier: what undoes all the cuts up to a year */
} history;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }

static void fill(double *restrict row, double value) { EACH_LANE row[j] = value; }

/* Kept out of line: for rows of this size the library's copy beats the compiler's own. */
PC_NOINLINE static void copy(double *to, const double *from, volatile size_t bytes) {
    memcpy(to, from, bytes);
}

/* Take one tier's lost increases off the pensions and the liability. */
static void cut_tier(block *restrict b, lanes *restrict restored, size_t t, double kept,
                     const double *restrict payments, const double *restrict values) {
    const double undone = 1 / kept;
    EACH_LANE restored[t][j] = restored[t - 1][j] * (b->now[PC_INCREASE_CUT][j] > 0 ? undone : 1);
    double all_paid = 0, all_value = 0;
    for (size_t start = 0; start < t; start++) {
        all_paid += payments[start];
        all_value += values[start];
    }
    for (size_t first = 0; first < PC_FUND_LANES; first += AT_ONCE) {
        double paid[AT_ONCE] = {0}, value[AT_ONCE] = {0};
        for (size_t start = 0; start < t; start++) {
            const double *then = restored[start] + first;
#pragma GCC unroll 1
            for (size_t j = 0; j < AT_ONCE; j++) {
                paid[j] += payments[start] * then[j];
                value[j] += values[start] * then[j];
            }
        }
#pragma GCC unroll 1
        for (size_t j = 0; j < AT_ONCE; j++) {
            const double left = 1 / restored[t][first + j];
            b->now[PC_PENSIONS][first + j] -= all_paid - paid[j] * left;
            b->now[PC_LIABILITY][first + j] -= all_value - value[j] * left;
        }
    }
}

static void value_benefits(const pc_fund *fund, block *restrict b, const history *past, size_t t) {
    const size_t rows = fund->years + 1;
    const double cut_below = t ? fund->rules.cut_below : -INFINITY;
    const double liability = fund->year[t].liability, pensions = fund->year[t].pensions;
    EACH_LANE {
        b->now[PC_INCREASE_CUT][j] = b->now[PC_FUNDED_RATIO][j] < cut_below ? 1 : 0;
        b->now[PC_LIABILITY][j] = liability;
        b->now[PC_PENSIONS][j] = pensions;
    }
    for (size_t tier = 0; tier < fund->tiers; tier++) {
        lanes *restored = past->restored + tier * rows;
        const size_t at = (tier * rows + t) * rows;
        if (t) cut_tier(b, restored, t, fund->kept[tier], fund->payments + at, fund->values + at);
        else fill(restored[0], 1);
    }
    const double if_owed = liability > 0 ? 1 : NAN;
    EACH_LANE {
        const double ratio = if_owed * b->now[PC_ASSETS][j] / b->now[PC_LIABILITY][j];
        b->now[PC_FUNDED_RATIO][j] = ratio;
        b->whole[PC_LOWEST_FUNDED][j] = least(ratio, b->whole[PC_LOWEST_FUNDED][j]);
    }
}

static void smooth_assets(const pc_fund_rules *rules, block *restrict b, lanes *restrict gains) {
    const size_t years = rules->smoothing_years;
    double *smoothed = b->now[PC_ACTUARIAL_ASSETS];
    EACH_LANE smoothed[j] = b->now[PC_ASSETS][j];
    for (size_t k = 1; k < years; k++) { /* the oldest first */
        const double deferred = (double)k / (double)years;
        EACH_LANE smoothed[j] -= deferred * gains[k - 1][j];
    }
    const double low = rules->corridor_low, high = rules->corridor_high;
    if (isnan(low)) return;
    EACH_LANE {
        const double market = b->now[PC_ASSETS][j];
        smoothed[j] = least(most(smoothed[j], low * market), high * market);
    }
}

/* Every layer's payment grows at the same rate until its last, so only their totals are carried. */
static void require_contribution(const pc_fund *fund, block *restrict b, const history *past, size_t t,
                                 double pay_interest, double last_payment) {
    const pc_fund_rules rules = fund->rules;
    const pc_fund_year year = fund->year[t];
    double *restrict new_layer = past->new_layers[t], *restrict required = past->required[t];
    if (rules.layer_years && t >= rules.layer_years) {
        const double *restrict ended = past->new_layers[t - rules.layer_years];
        EACH_LANE b->layer_payments[j] -= last_payment * ended[j];
    }
    const double carried = rules.layer_years ? 1 : 0;
    const double cost = year.normal_cost + year.expenses - year.member_contributions;
    EACH_LANE {
        const double unfunded = b->now[PC_LIABILITY][j] - b->now[PC_ACTUARIAL_ASSETS][j];
        new_layer[j] = unfunded - b->layer_balance[j];
        const double payments = b->layer_payments[j] + rules.first_payment * new_layer[j];
        const double all = payments + year.old_payments;
        b->layer_payments[j] = payments * (carried * (1 + rules.payment_growth));
        b->layer_balance[j] = carried * (unfunded * (1 + rules.interest) - all * pay_interest);
        b->now[PC_AMORTISATION][j] = all;
        b->now[PC_REQUIRED][j] = required[j] = most(cost + all, year.least);
    }
}

static void contribute(const pc_fund *fund, block *restrict b, const history *past, size_t t) {
    const pc_fund_rules rules = fund->rules;
    const pc_fund_year year = fund->year[t];
    const double per_pay = year.payroll > 0 ? 1 / year.payroll : NAN;
    double *extra = b->now[PC_MEMBER_EXTRA_RATE], *restrict rate = past->rates[t];
    if (!t && isnan(rules.shared_from)) EACH_LANE b->shared_from[j] = b->now[PC_REQUIRED][j] * per_pay;
    if (isnan(year.stated)) {
        /* The rate is what lags; where there is no payroll to bear a rate, the amount does. */
        const double then = fund->year[t - rules.lag_years].payroll;
        const double scale = then > 0 && year.payroll > 0 ? year.payroll / then : 1;
        const double *restrict required = past->required[t - rules.lag_years];
        EACH_LANE b->paid_in[j] = required[j] * scale;
    } else {
        fill(b->paid_in, year.stated);
    }
    if (isnan(year.stated) && rules.member_share > 0 && year.covered_payroll > 0) {
        const double relief = least(rules.member_limit, year.member_contributions / year.covered_payroll);
        EACH_LANE {
            const double change = b->paid_in[j] * per_pay - b->shared_from[j];
            extra[j] = least(most(rules.member_share * change, -relief), rules.member_limit);
        }
    } else if (rules.member_share > 0) {
        fill(extra, 0);
    }
    const double other_flows = year.member_contributions - year.expenses - year.lump_sums;
    EACH_LANE {
        b->now[PC_NET_CASH_FLOW][j] = b->paid_in[j] + other_flows - b->now[PC_PENSIONS][j];
        const double pays = b->paid_in[j] - extra[j] * year.covered_payroll + year.outside_cost;
        b->now[PC_EMPLOYER_PAYS][j] = pays;
        b->now[PC_EMPLOYER_RATE][j] = rate[j] = pays * per_pay;
    }
    double *sharpest = b->whole[PC_SHARPEST_RISE];
    for (size_t ago = 1; ago <= rules.rise_years && ago <= t; ago++) {
        const double *restrict before = past->rates[t - ago];
        EACH_LANE sharpest[j] = most(b->now[PC_EMPLOYER_RATE][j] - before[j], sharpest[j]);
    }
}

/* What 1 that is paid at `time` grows to by the end of the year. */
static void grow_from(double time, const double *restrict growth, double *restrict grown) {
    if (time == 0) EACH_LANE grown[j] = growth[j];
    else if (time == 1) fill(grown, 1);
    else if (time == 0.5) EACH_LANE grown[j] = sqrt(growth[j]);
    else EACH_LANE grown[j] = pc_exp((1 - time) * pc_log(growth[j]));
}

/* Earn the year's return, and leave the closing assets in `growth`. */
static void invest(const pc_fund *fund, block *restrict b, double *restrict gain, size_t t,
                   double pay_interest, double pension_interest, double discount) {
    const pc_fund_rules rules = fund->rules;
    const pc_fund_year year = fund->year[t];
    lanes pay_growth, own_growth;
    const double *pension_growth = rules.pension_time == rules.pay_time ? pay_growth : own_growth;
    grow_from(rules.pay_time, b->growth, pay_growth);
    if (pension_growth == own_growth) grow_from(rules.pension_time, b->growth, own_growth);
    EACH_LANE {
        const double assets = b->now[PC_ASSETS][j], pensions = b->now[PC_PENSIONS][j];
        const double net = b->paid_in[j] + (year.member_contributions - year.expenses);
        const double actual = assets * b->growth[j] + net * pay_growth[j] - pensions * pension_growth[j];
        const double expected =
            assets * (1 + rules.interest) + net * pay_interest - pensions * pension_interest;
        const double closing = actual - year.lump_sums, top_up = most(-closing, 0);
        b->now[PC_GAIN][j] = gain[j] = actual - expected;
        b->now[PC_TOP_UP][j] = top_up;
        b->growth[j] = closing + top_up;
        b->whole[PC_TOP_UPS_VALUE][j] += discount * top_up;
        b->whole[PC_CONTRIBUTIONS_VALUE][j] +=
            discount * (b->now[PC_EMPLOYER_PAYS][j] * pay_interest + top_up);
    }
}

/* Rows of different years lie too far apart for the processor to foresee them. */
static void fetch_early(const double *row, size_t bytes) {
#ifdef __GNUC__
    for (size_t done = 0; done < bytes; done += 64) __builtin_prefetch((const char *)row + done, 0, 2);
#endif
}

static void open_block(const pc_fund *fund, block *b, const history *past) {
    const size_t earlier = fund->rules.smoothing_years - 1;
    memset(b, 0, sizeof *b);
    fill(b->now[PC_ASSETS], fund->rules.assets);
    fill(b->layer_balance, fund->rules.old_balance);
    fill(b->shared_from, fund->rules.shared_from);
    fill(b->whole[PC_LOWEST_FUNDED], INFINITY);
    for (size_t k = 0; k < earlier; k++) fill(past->gains[earlier - 1 - k], fund->past_gains[k]);
}

void PC_KERNEL(pc_project_fund)(const pc_fund *fund, const double *growth, size_t first, size_t end,
                                double *work, const pc_fund_figures *out) {
    const pc_fund_rules *rules = &fund->rules;
    const size_t rows = fund->years + 1;
    lanes *const room = (lanes *)work;
    const history past = {room, room + rows, room + 2 * rows, room + (3 + fund->tiers) * rows, room + 3 * rows};
    const double log_interest = pc_log(1 + rules->interest);
    const double pay_interest = pc_exp((1 - rules->pay_time) * log_interest);
    const double pension_interest = pc_exp((1 - rules->pension_time) * log_interest);
    double last_payment = rules->first_payment; /* as it would be in the year after a layer's last */
    for (size_t k = 0; k < rules->layer_years; k++) last_payment *= 1 + rules->payment_growth;

    _Alignas(64) block b;
    for (; first < end; first += PC_FUND_LANES) {
        const size_t bytes = sizeof(double) * (end - first < PC_FUND_LANES ? end - first : PC_FUND_LANES);
        double discount = 1; /* to the end of the year */
        open_block(fund, &b, &past);
        for (size_t t = 0; t < rows; t++) {
            const size_t at = t * out->stride + first;
            if (t + 1 < fund->years) fetch_early(growth + at + out->stride, bytes);
            for (size_t figure = 0; figure < PC_YEARLY_FIGURES; figure++)
                if (out->yearly[figure]) fetch_early(out->yearly[figure] + at, bytes);
            value_benefits(fund, &b, &past, t);
            smooth_assets(rules, &b, past.gains + t);
            require_contribution(fund, &b, &past, t, pay_interest, last_payment);
            contribute(fund, &b, &past, t);
            if (t < fund->years) {
                if (bytes < sizeof(lanes)) fill(b.growth, 1);
                copy(b.growth, growth + at, bytes);
                discount /= 1 + rules->interest;
                double *gain = past.gains[t + rules->smoothing_years - 1];
                invest(fund, &b, gain, t, pay_interest, pension_interest, discount);
            } else {
                fill(b.now[PC_GAIN], 0);
                fill(b.now[PC_TOP_UP], 0);
            }
            for (size_t figure = 0; figure < PC_YEARLY_FIGURES; figure++)
                if (out->yearly[figure]) copy(out->yearly[figure] + at, b.now[figure], bytes);
            if (t < fund->years) copy(b.now[PC_ASSETS], b.growth, sizeof(lanes));
        }
        EACH_LANE {
            b.whole[PC_LAST_FUNDED][j] = b.now[PC_FUNDED_RATIO][j];
            b.whole[PC_LAST_DEFICIT][j] = b.now[PC_LIABILITY][j] - b.now[PC_ASSETS][j];
        }
        for (size_t figure = 0; figure < PC_PATH_FIGURES; figure++)
            copy(out->whole + figure * out->stride + first, b.whole[figure], bytes);
    }
}
