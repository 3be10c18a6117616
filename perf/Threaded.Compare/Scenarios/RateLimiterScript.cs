using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class RateLimiterScript() : Scenario("script", "A rate limiter in Lua")
{
    private const string Script = """
        local used = redis.call('INCR', KEYS[1])
        redis.call('PEXPIRE', KEYS[1], ARGV[1])
        return {used <= tonumber(ARGV[2]) and 1 or 0, redis.call('PTTL', KEYS[1])}
        """;

    public override string Describe(Bench bench) =>
        $"EVALSHA of a script that calls INCR, PEXPIRE and PTTL on one of {Limiters(bench):N0} keys.";

    public override void Run(Trial trial)
    {
        RunningServer server = trial.Start(new ServerSetup { RunsScripts = true });
        string? digest = server.Client.Call("SCRIPT", "LOAD", Script);
        LoadSpec call = LoadSpec.Command(Limiters(trial.Bench), $"EVALSHA {digest} 1 {LoadSpec.Key} 60000 100");

        trial.WarmUp(server, call with { Pipeline = 4 });
        trial.Measure("Script, unpipelined", server, call);
        trial.Measure("Script, pipeline 16", server, call with { Pipeline = 16 });
    }

    private static long Limiters(Bench bench) => bench.Scaled(100_000);
}
