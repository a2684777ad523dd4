/* The values of PCSCHURC's enumerated options, in the order of the enums in schurc.h. */
#ifndef SCHURC_NAMES_H
#define SCHURC_NAMES_H

static const char *const methods[]     = {"one_solve", "range_space", "full_space"};
static const char *const schur_types[] = {"exact", "pearson_wathen"};
static const char *const solvers[]     = {"auto", "fetidph", "amg", "direct", "multigrid", "ldlt"};

#endif
