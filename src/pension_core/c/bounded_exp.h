/* exp(x) as one polynomial, for an x whose bound is known: the tighter, the shorter.
 * Each is a Chebyshev fit on [-bound, bound], with the lowest power first.
 */
#ifndef PC_BOUNDED_EXP_H
#define PC_BOUNDED_EXP_H

enum { PC_EXP_FITS = 5, PC_MOST_TERMS = 16 };

typedef struct {
    double bound;
    int degree;
    double coefficients[PC_MOST_TERMS];
} pc_exp_fit;

static const pc_exp_fit PC_EXP_FIT[PC_EXP_FITS] = {
    {0.07, 7,
     {0.9999999999999999, 1.0, 0.5000000000007295, 0.16666666666674773, 0.04166666592223608,
      0.008333333250620297, 0.0013891319626406517, 0.00019843970623972741}},
    {0.21, 9,
     {1.0, 1.0, 0.49999999999989814, 0.16666666666665741, 0.04166666668514604, 0.008333333335013071,
      0.001388887715685997, 0.000198412591769636, 2.48319857457017e-05, 2.758495186498262e-06}},
    {0.45, 11,
     {0.9999999999999999, 1.0, 0.5000000000000251, 0.1666666666666686, 0.04166666666522215,
      0.008333333333222266, 0.0013888889193196287, 0.00019841270075256453, 2.4801297576565787e-05,
      2.7557096440608373e-06, 2.768441044472792e-07, 2.5149843664943895e-08}},
    {0.76, 13,
     {1.0, 1.0, 0.49999999999999484, 0.16666666666666632, 0.04166666666680899, 0.008333333333342812,
      0.0013888888874108315, 0.00019841269831425416, 2.480159460969267e-05, 2.755732409171454e-06,
      2.755546499752204e-07, 2.5050873220393552e-08, 2.1109839279443313e-09,
      1.621433848820318e-10}},
    {1.15, 15,
     {1.0, 1.0, 0.5000000000000013, 0.16666666666666674, 0.04166666666664533, 0.00833333333333208,
      0.0013888888890179214, 0.00019841269842027522, 2.4801586918501604e-05, 2.755731899902462e-06,
      2.755738096279003e-07, 2.5052144644127e-08, 2.0871248822102497e-09, 1.6055808385268411e-10,
      1.1726191880764854e-11, 7.797263680797454e-13}},
};

/* The shortest fit that covers `bound`, or -1. */
static inline int pc_exp_fit_for(double bound) {
    for (int fit = 0; fit < PC_EXP_FITS; fit++)
        if (bound <= PC_EXP_FIT[fit].bound) return fit;
    return -1;
}

/* Give the degree of a fit, and its `terms` for factor * exp(scale * x). */
static inline int pc_exp_terms(int fit, double factor, double scale, double terms[PC_MOST_TERMS]) {
    for (int power = 0; power <= PC_EXP_FIT[fit].degree; power++, factor *= scale)
        terms[power] = PC_EXP_FIT[fit].coefficients[power] * factor;
    return PC_EXP_FIT[fit].degree;
}

#endif
