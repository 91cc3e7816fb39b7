<?php

/** @generate-class-entries */

namespace Ephpm;

/** What a TypeScript extension has thrown, or rejected with. */
class JavaScriptException extends \RuntimeException
{
    /** Such as "TypeError". */
    public string $name = "Error";

    /** Such as "ENOENT". */
    public ?string $errorCode = null;

    public string $stack = "";
}
