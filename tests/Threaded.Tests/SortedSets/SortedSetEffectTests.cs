using Threaded.Tests.Support;

namespace Threaded.Tests.SortedSets;

public sealed class SortedSetEffectTests
{
    [Fact]
    public void Only_changes_are_announced_and_propagated()
    {
        using var observed = new ObservedServer();
        observed.ExpectReports("ZADD z 1 a 2 b 3 c 4 d 5 e", "new; zadd", "ZADD z 1 a 2 b 3 c 4 d 5 e");
        observed.ExpectReports("ZADD z 1 a", "", "");
        observed.ExpectReports("ZINCRBY z 0 a", "", "");
        observed.ExpectReports("ZADD z INCR 1 e", "zincr", "ZADD z INCR 1 e");
        observed.ExpectReports("ZREM z x", "", "");
        observed.ExpectReports("ZREM z e", "zrem", "ZREM z e");
        observed.ExpectReports("ZUNIONSTORE y 1 z", "new; zunionstore", "ZUNIONSTORE y 1 z");
        observed.ExpectReports("ZRANGESTORE y z 0 1", "zrangestore", "ZRANGESTORE y z 0 1");
        observed.ExpectReports("ZREMRANGEBYSCORE y 8 9", "", "");
        observed.ExpectReports("ZREMRANGEBYRANK y 0 0", "zremrangebyrank", "ZREMRANGEBYRANK y 0 0");
        observed.ExpectReports("ZDIFFSTORE y 2 y z", "del", "ZDIFFSTORE y 2 y z");
        observed.ExpectReports("ZDIFFSTORE y 2 z z", "", "");
        observed.ExpectReports("ZPOPMIN z 0", "", "");
        observed.ExpectReports("BZPOPMAX y z 0", "zpopmax", "ZPOPMAX z");
        observed.ExpectReports("ZMPOP 2 y z MIN", "zpopmin", "ZPOPMIN z 1");
        observed.ExpectReports("BZMPOP 0 1 z MAX COUNT 9", "zpopmax; del", "ZPOPMAX z 2");
    }
}
