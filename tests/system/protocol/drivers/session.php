<?php
// Usage: session.php PORT ID. Counts a visit, and holds the session's lock until its input ends.

ini_set('session.save_handler', 'memcached');
session_save_path("127.0.0.1:$argv[1]");
session_id($argv[2]);
if (!session_start()) {
    exit(1);
}
$_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
echo $_SESSION['visits'], "\n";
stream_get_contents(STDIN);
session_write_close();
