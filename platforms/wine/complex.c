/* The complex functions that NumPy and SciPy import from Windows' C runtime, and that abort
 * in Wine 8. These are the textbook formulas, careless of overflow and branch cuts: enough
 * for those libraries to load, as nothing of ours uses complex numbers. */
/* Windows declares a cabs of its own in math.h. */
#define cabs windows_cabs
#include <math.h>
#undef cabs

typedef struct {
    double re, im;
} double_pair;
typedef struct {
    float re, im;
} float_pair;

static double_pair times(double_pair a, double_pair b)
{
    return (double_pair){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static double_pair over(double_pair a, double_pair b)
{
    double norm = b.re * b.re + b.im * b.im;
    return times(a, (double_pair){b.re / norm, -b.im / norm});
}

static double_pair polar(double radius, double angle)
{
    return (double_pair){radius * cos(angle), radius * sin(angle)};
}

static double_pair widen(float_pair z) { return (double_pair){z.re, z.im}; }
static float_pair narrow(double_pair z) { return (float_pair){z.re, z.im}; }

/* Each function comes for double, float and long double, which is double on Windows. */
#define TO_REAL(name, value) \
    double name(double_pair z) { return value; } \
    float name##f(float_pair z) { return name(widen(z)); } \
    double name##l(double_pair z) { return name(z); }
#define TO_COMPLEX(name, ...) \
    double_pair name(double_pair z) { return __VA_ARGS__; } \
    float_pair name##f(float_pair z) { return narrow(name(widen(z))); } \
    double_pair name##l(double_pair z) { return name(z); }

TO_REAL(creal, z.re)
TO_REAL(cimag, z.im)
TO_REAL(cabs, hypot(z.re, z.im))
TO_REAL(carg, atan2(z.im, z.re))

TO_COMPLEX(cexp, polar(exp(z.re), z.im))
TO_COMPLEX(clog, (double_pair){log(cabs(z)), carg(z)})
TO_COMPLEX(csqrt, polar(sqrt(cabs(z)), carg(z) / 2))
TO_COMPLEX(csin, (double_pair){sin(z.re) * cosh(z.im), cos(z.re) * sinh(z.im)})
TO_COMPLEX(ccos, (double_pair){cos(z.re) * cosh(z.im), -sin(z.re) * sinh(z.im)})
TO_COMPLEX(ctan, over(csin(z), ccos(z)))
TO_COMPLEX(csinh, (double_pair){sinh(z.re) * cos(z.im), cosh(z.re) * sin(z.im)})
TO_COMPLEX(ccosh, (double_pair){cosh(z.re) * cos(z.im), sinh(z.re) * sin(z.im)})
TO_COMPLEX(ctanh, over(csinh(z), ccosh(z)))
TO_COMPLEX(catan, times((double_pair){0, -0.5},
                        clog(over((double_pair){1 - z.im, z.re}, (double_pair){1 + z.im, -z.re}))))

double_pair cpow(double_pair z, double_pair w) { return cexp(times(w, clog(z))); }
float_pair cpowf(float_pair z, float_pair w) { return narrow(cpow(widen(z), widen(w))); }
double_pair cpowl(double_pair z, double_pair w) { return cpow(z, w); }
