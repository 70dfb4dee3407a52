/* The instructions that are one expression for each lane.
 *
 * program.c includes this twice, with the name ARITHMETIC and the loop EACH: once for a whole
 * block, and once for the lanes in some `groups`.
 */
#define FORM(x_form, y_form, x_value, y_value, expression) \
    case x_form * PC_FORMS + y_form:                       \
        EACH {                                             \
            const double x = x_value, y = y_value;         \
            out[i] = expression;                           \
        }                                                  \
        return 1;
#define FORMS_OF_Y(x_form, x_value, expression)       \
    FORM(x_form, PC_AFFINE, x_value, Y, expression)   \
    FORM(x_form, PC_PLAIN, x_value, b[i], expression) \
    FORM(x_form, PC_CONSTANT, x_value, k2, expression)
#define IN_ANY_FORM(expression)                 \
    switch (instruction->forms) {               \
        FORMS_OF_Y(PC_AFFINE, X, expression)    \
        FORMS_OF_Y(PC_PLAIN, a[i], expression)  \
        FORMS_OF_Y(PC_CONSTANT, k0, expression) \
    }                                           \
    return 1

/* Say whether the instruction was one of them. */
static inline int ARITHMETIC(const pc_instruction *instruction, uint32_t groups,
                             double *restrict out, const double *restrict a,
                             const double *restrict b) {
    const double k0 = instruction->k[0], k1 = instruction->k[1];
    const double k2 = instruction->k[2], k3 = instruction->k[3];
    (void)groups;
    switch (instruction->operation) {
    case PC_SUM:
        if (instruction->forms / PC_FORMS == PC_PLAIN) EACH out[i] = pc_fma(k3, b[i], a[i]);
        else EACH out[i] = pc_fma(k3, b[i], X);
        return 1;
    case PC_ADD_TO: EACH out[i] = pc_fma(k3, b[i], out[i]); return 1;
    case PC_PRODUCT: IN_ANY_FORM(x * y);
    case PC_CHOSEN: IN_ANY_FORM(x != 0 ? x * y : 0.0);
    case PC_MAXIMUM: IN_ANY_FORM(x < y ? y : x);
    case PC_BELOW: IN_ANY_FORM(x < y ? 1.0 : 0.0);
    case PC_QUOTIENT: IN_ANY_FORM(x / y);
    case PC_EXP: EACH out[i] = pc_exp(X); return 1;
    case PC_LOG: EACH out[i] = pc_log(X); return 1;
    default: return 0;
    }
}

#undef ARITHMETIC
#undef EACH
