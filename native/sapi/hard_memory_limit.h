#pragma once

namespace ephpm {

// Recent releases of PHP let a script pass memory_limit until its next instruction, and end the process at twice that
// limit. Here that would end every request, so it becomes a fatal error in the one. Call once PHP has started.
void SurviveHardMemoryLimit();

}  // namespace ephpm
