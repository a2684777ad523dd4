#include "direct/plan.h"
#include <stdarg.h>

void LUPlanFail(LUPlan *plan, PetscErrorCode code, const char format[], ...)
{
  va_list arguments;

  plan->failure = code;
  va_start(arguments, format);
  (void)vsnprintf(plan->cause, CAUSE_LENGTH, format, arguments);
  va_end(arguments);
}
