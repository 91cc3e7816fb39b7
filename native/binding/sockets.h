#pragma once

#include <napi.h>

namespace ephpm {

// An Error for errno, with its name as `code`.
Napi::Error ErrnoError(Napi::Env env);

// Adds the socket functions of src/base/system.ts.
void ExportSocketFunctions(Napi::Env env, Napi::Object exports);

}  // namespace ephpm
