/* The renumberings that give each rank a compact part of the mesh, with whole nodes, in a good order. Each is
   collective, and makes a stage that is still without values, unless none is `needed`. */
#ifndef SCHURC_NODAL_ARRANGE_H
#define SCHURC_NODAL_ARRANGE_H

#include "nodal/find/labels.h"
#include "nodal/sparse/stage.h"

/* By METIS on one rank, if most entries couple different ranks, as where a rank has a whole field. S has the rows of
   the AIJ matrix. */
PetscErrorCode PartitionRows(Mat aij, const Sparse *S, Stage *stage, PetscBool *needed);

/* Each unknown to the rank of its home. The labels go with them. */
PetscErrorCode GatherNodes(const Sparse *S, Label **label, Stage *stage, PetscBool *needed);

/* The rank's nodes in reverse Cuthill-McKee order, and each in blocks. It is always needed. */
PetscErrorCode OrderByNodes(const Sparse *S, const Label label[], Stage *stage, Unknown **unknown);

#endif
