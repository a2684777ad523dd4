/* The "key: value" lines that schurc-solve prints. */
#ifndef REPORT_H
#define REPORT_H

#include "solver.h"

PetscErrorCode ReportPrint(const Problem *problem, PetscInt count, const Solution solutions[]);

#endif
