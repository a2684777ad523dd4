/* Prints what a stage costs, each figure for the rank where it is largest. */
#include <time.h>
#include "benchmark.h"

void ReadCosts(const Case *c, double costs[COST_COUNT])
{
  costs[COST_SECONDS]     = Now() - c->untimed_seconds;
  costs[COST_CPU_SECONDS] = (double)clock() / CLOCKS_PER_SEC - c->untimed_seconds;
#if defined(PETSC_USE_LOG)
  costs[COST_MESSAGES]    = petsc_send_ct + petsc_isend_ct;
  costs[COST_BYTES]       = petsc_send_len + petsc_isend_len;
  costs[COST_COLLECTIVES] = petsc_allreduce_ct + petsc_gather_ct + petsc_scatter_ct;
#else
  costs[COST_MESSAGES] = costs[COST_BYTES] = costs[COST_COLLECTIVES] = 0;
#endif
}

static PetscErrorCode PrintLargest(const Stage *stage, const char name[], double value)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s_%s: %g\n", stage->name, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageGetEventSeconds(const Stage *stage, const char event_name[], double *seconds)
{
  PetscLogEvent      event = -1;
  PetscEventPerfInfo info  = {0};

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId(event_name, &event));
  PetscCheck(event >= 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "No log event is named %s", event_name);
  PetscCall(PetscLogEventGetPerfInfo(stage->log, event, &info));
  *seconds = info.time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The seconds in each log event that -events names. */
static PetscErrorCode PrintEvents(const Stage *stage)
{
  char    *names[16];
  PetscInt count = 16;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-events", names, &count, NULL));
  for (PetscInt k = 0; k < count; k++) {
    double seconds;

    PetscCall(StageGetEventSeconds(stage, names[k], &seconds));
    PetscCall(PrintLargest(stage, names[k], seconds));
    PetscCall(PetscFree(names[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each name serves once. */
PetscErrorCode StageBegin(const Case *c, const char name[], Stage *stage)
{
  PetscFunctionBeginUser;
  stage->name = name;
  PetscCall(PetscLogStageRegister(name, &stage->log));
  PetscCall(PetscLogStagePush(stage->log));
  ReadCosts(c, stage->costs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageEnd(const Case *c, Stage *stage)
{
  const char *const names[COST_COUNT] = {"seconds", "cpu_seconds", "messages", "bytes", "collectives"};
  double            costs[COST_COUNT];

  PetscFunctionBeginUser;
  ReadCosts(c, costs);
  PetscCall(PetscLogStagePop());
  for (int k = 0; k < COST_COUNT; k++) {
    stage->costs[k] = costs[k] - stage->costs[k];
    PetscCall(PrintLargest(stage, names[k], stage->costs[k]));
  }
  PetscCall(PrintEvents(stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
