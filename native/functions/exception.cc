#include "bridge/call.h"
#include "functions/functions.h"

// Generated, and needs PHP's headers first.
#include "functions/exception_arginfo.h"

void ephpm::RegisterExceptionClass() {
  bridge::SetExceptionClass(register_class_Ephpm_JavaScriptException(spl_ce_RuntimeException));
}
