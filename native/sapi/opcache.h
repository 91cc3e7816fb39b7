#pragma once

namespace ephpm {

// OPcache empties its memory once no other process uses it, and cannot tell that other threads do. This makes it
// believe that one always does: it then stays off, which is safe, instead. Call once, after PHP has started.
void ForbidOpcacheRestart();

// Every script that is cached now will be compiled again. For any thread.
void MarkCodeStale();

// Carries that out, if it is due. Call at the start of a PHP request.
void ForgetStaleCode();

}  // namespace ephpm
