<?php

// Reads a JSON list of files from stdin, and runs none of them. Writes to descriptor 3 what they use and this PHP
// lacks, what they define, and what they check for before using it.

declare(strict_types=1);

final class Scan
{
    private const NAMES = [T_STRING, T_NAME_QUALIFIED, T_NAME_FULLY_QUALIFIED];
    private const CHECKS = ['function_exists', 'class_exists', 'extension_loaded', 'is_callable'];

    /** @var array<string, array{kind: string, name: string, file: string, line: int}> the first use of each */
    public array $uses = [];
    /** @var array<string, true> */
    public array $defined = [];
    /** @var array<string, true> */
    public array $checked = [];

    private string $namespace = '';
    /** @var array<string, string> */
    private array $imports = [];

    public function read(string $file, string $code): void
    {
        $this->namespace = '';
        $this->imports = [];
        $tokens = array_values(array_filter(PhpToken::tokenize($code), fn (PhpToken $one): bool => !$one->isIgnorable()));
        $none = new PhpToken(T_WHITESPACE, '');
        foreach ($tokens as $i => $token) {
            if ($token->is(self::NAMES)) {
                $this->visit($file, $token, $tokens[$i - 1] ?? $none, $tokens[$i + 1] ?? $none, $tokens[$i + 2] ?? $none);
            }
        }
    }

    private function visit(string $file, PhpToken $token, PhpToken $before, PhpToken $next, PhpToken $afterNext): void
    {
        $name = strtolower($token->text);
        if ($before->is([T_OBJECT_OPERATOR, T_NULLSAFE_OBJECT_OPERATOR, T_DOUBLE_COLON, T_ATTRIBUTE])) {
            return;
        }
        if ($before->is(T_NAMESPACE)) {
            $this->namespace = "$name\\";
        } elseif ($before->is(T_USE)) {
            $alias = $next->is(T_AS) ? strtolower($afterNext->text) : substr((string) strrchr("\\$name", '\\'), 1);
            $this->imports[$alias] = ltrim($name, '\\');
        } elseif ($before->is([T_FUNCTION, T_AMPERSAND_NOT_FOLLOWED_BY_VAR_OR_VARARG])) {
            $this->defined[$name] = true;
        } elseif ($before->is([T_CLASS, T_INTERFACE, T_TRAIT, T_ENUM])) {
            $this->defined[$this->namespace . $name] = true;
        } elseif ($before->is([T_NEW, T_EXTENDS]) || ($next->is(T_DOUBLE_COLON) && !$afterNext->is(T_CLASS))) {
            $class = $this->resolve($name);
            if (!class_exists($class, false)) {
                $this->uses["class $class"] ??= ['kind' => 'class', 'name' => $class, 'file' => $file, 'line' => $token->line];
            }
        } elseif ($next->is('(')) {
            $this->call($file, $token, ltrim($name, '\\'), $afterNext);
        }
    }

    private function call(string $file, PhpToken $token, string $function, PhpToken $argument): void
    {
        if (in_array($function, self::CHECKS, true)) {
            $text = strtolower($argument->text);
            $literal = ltrim(str_replace('\\\\', '\\', trim($text, '\'"')), '\\');
            $this->checked[$argument->is(self::NAMES) ? $this->resolve($text) : $literal] = true;
        } elseif (!function_exists($function)) {
            $this->uses[$function] ??= ['kind' => 'function', 'name' => $function, 'file' => $file, 'line' => $token->line];
        }
    }

    private function resolve(string $class): string
    {
        if ($class[0] === '\\') {
            return substr($class, 1);
        }
        $first = explode('\\', $class)[0];
        return isset($this->imports[$first]) ? $this->imports[$first] . substr($class, strlen($first)) : $this->namespace . $class;
    }
}

$scan = new Scan();
foreach (json_decode((string) stream_get_contents(STDIN), true, flags: JSON_THROW_ON_ERROR) as $file) {
    $scan->read($file, (string) @file_get_contents($file));
}
$names = fn (array $set): array => array_map('strval', array_keys($set));
$result = ['uses' => array_values($scan->uses), 'defined' => $names($scan->defined), 'checked' => $names($scan->checked)];
file_put_contents('php://fd/3', json_encode($result, JSON_INVALID_UTF8_SUBSTITUTE));
