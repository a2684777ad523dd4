/* The values of PCFETIDPH's options, in the order of their enums. */
#ifndef SCHURC_FETIDPH_NAMES_H
#define SCHURC_FETIDPH_NAMES_H

static const char *const augmentations[]     = {"auto", "none", "rigid_body", "moments", "adaptive", "plane_waves"};
static const char *const partitioners[]      = {"auto", "metis"};
static const char *const subdomain_solvers[] = {"builtin", "mumps"};
static const char *const local_solves[]      = {"auto", "explicit", "sparse"};
static const char *const coarse_types[]      = {"auto", "redundant", "distributed", "multilevel"};

#endif
