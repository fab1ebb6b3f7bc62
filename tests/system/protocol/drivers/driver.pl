# Usage: driver.pl PORT. See test_client_libraries.py for the lines that it takes.

use strict;
use warnings;
use Cache::Memcached::Fast;

my $client = Cache::Memcached::Fast->new({servers => ["127.0.0.1:$ARGV[0]"]});
my $item;
$| = 1;

sub outcome { $_[0] ? 'yes' : 'no' }
sub in_hex { defined $_[0] ? unpack('H*', $_[0]) : 'no' }

my %operations = (
    set      => sub { outcome(scalar $client->set($_[0], pack('H*', $_[1]))) },
    add      => sub { outcome(scalar $client->add($_[0], pack('H*', $_[1]))) },
    get      => sub { in_hex(scalar $client->get($_[0])) },
    delete   => sub { outcome(scalar $client->delete($_[0])) },
    set_many => sub { outcome(@_ == grep { $_ } $client->set_multi(map { [$_, $_] } @_)) },
    get_many => sub {
        my $hits = $client->get_multi(@_);
        join ' ', map { "$_=$hits->{$_}" } keys %$hits;
    },
    gets     => sub { $item = $client->gets($_[0]); in_hex($item->[1]) },
    cas      => sub { outcome(scalar $client->cas($_[0], $item->[0], pack('H*', $_[1]))) },
    incr     => sub { $client->incr(@_) },
    decr     => sub { $client->decr(@_) },
    touch    => sub { outcome(scalar $client->touch(@_)) },
    version  => sub { join ' ', values %{$client->server_versions} },
);

while (my $line = <STDIN>) {
    my ($name, @words) = split ' ', $line;
    print scalar $operations{$name}->(@words), "\n";
}
