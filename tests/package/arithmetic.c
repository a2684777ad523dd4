/* What fast math changes. test_fast_math.py builds this file in place of the library's sources. */
#include "compat.h"
#include <complex.h>

SCHURC_EXTERN double IsFinite(double a);
SCHURC_EXTERN double RoundingOfSum(double a, double b);
SCHURC_EXTERN double RealPartOfQuotient(double a, double b);

double IsFinite(double a)
{
  return isfinite(a) ? 1.0 : 0.0;
}

double RoundingOfSum(double a, double b)
{
  return b - ((a + b) - a);
}

/* Of a / (a + ib). */
double RealPartOfQuotient(double a, double b)
{
  return creal(a / (a + b * I));
}
