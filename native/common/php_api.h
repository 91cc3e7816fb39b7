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
#include <ext/standard/basic_functions.h>
#include <ext/standard/php_filestat.h>
#include <ext/json/php_json.h>
#include <ext/session/php_session.h>
#include <ext/spl/spl_exceptions.h>
#include <zend_observer.h>
#include <zend_smart_str.h>
}
// clang-format on
