#pragma once

#include <napi.h>

namespace ephpm {

// The engine's functions that only look. src/engine/addon.ts declares them.
void ExportInspection(Napi::Env env, Napi::Object exports);

}  // namespace ephpm
