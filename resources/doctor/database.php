<?php

// Reads {dsn, user, password} from stdin, so that no password shows in the list of processes. Writes the server's
// version, or the error, to descriptor 3.

declare(strict_types=1);

['dsn' => $dsn, 'user' => $user, 'password' => $password] = json_decode((string) stream_get_contents(STDIN), true);
$isSqlite = str_starts_with($dsn, 'sqlite:');
ini_set('mysqlnd.net_read_timeout', '5');
try {
    // Never creating the file.
    $flags = $isSqlite ? [PDO::SQLITE_ATTR_OPEN_FLAGS => PDO::SQLITE_OPEN_READWRITE] : [];
    $database = @new PDO($dsn, $user, $password, [PDO::ATTR_TIMEOUT => 5] + $flags);
    $database->query($isSqlite ? 'SELECT count(*) FROM sqlite_master' : 'SELECT 1');
    $result = ['version' => (string) $database->getAttribute(PDO::ATTR_SERVER_VERSION)];
} catch (PDOException $error) {
    $result = ['error' => $error->getMessage()];
}
file_put_contents('php://fd/3', json_encode($result, JSON_INVALID_UTF8_SUBSTITUTE));
