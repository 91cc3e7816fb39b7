#pragma once

namespace ephpm {

// Makes PDO, mysqli, curl, session_start(), errors and exceptions report to the Recorder. Call from the extension's
// start-up. Only these functions are wrapped: PHP's observer API would slow every call down.
void InstallTraceHooks();

}  // namespace ephpm
