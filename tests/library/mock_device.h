/* Vectors and AIJ matrices that compute on the host, but are as particular about their company as those on a device. */
#ifndef MOCK_DEVICE_H
#define MOCK_DEVICE_H

#include "check.h"

#define VECMOCK       "mock"
#define MATSEQAIJMOCK "seqaijmock" /* a value for -mat_seqaij_type */

PetscErrorCode MockDeviceRegister(void);

/* Makes a seqaij or mpiaij matrix one of the subtype, whose products and diagonal raise an error for other vectors. */
PetscErrorCode MatMoveToMockDevice(Mat A);

#endif
