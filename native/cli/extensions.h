#pragma once

namespace ephpm {

// The start-up of the "ephpm" extension in the CLI. It ends the process if a TypeScript extension cannot be loaded.
void StartCliExtension(int module_number);

// Lets the helper process finish its work, if this process has started one.
void StopHelper();

}  // namespace ephpm
