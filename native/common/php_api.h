// The one place that includes PHP's headers.
//
// A PHP bailout is a longjmp. No object with a destructor and no held lock may lie on the stack between a call
// that can bail out (anything that allocates, warns or runs PHP code) and the zend_try that catches it.
#pragma once

// clang-format off
extern "C" {
#include <php.h>
#include <SAPI.h>
#include <php_ini.h>
#include <php_main.h>
#include <php_variables.h>
#include <zend_exceptions.h>
#include <zend_extensions.h>
#include <ext/standard/info.h>
#include <ext/standard/head.h>
}
// clang-format on
