using Threaded.Tests.Support;

namespace Threaded.Tests.Scripting;

/// <summary>Real job queues, unchanged. They need node and npm, and Debian's python3-rq.</summary>
public sealed class JobQueueTests() : ScriptTest
{
    private static readonly string Clients = Path.Combine(Tool.RepositoryRoot, "tests", "clients");

    [Fact]
    public void BullMQ_runs_priorities_delays_retries_and_flows()
    {
        string folder = Path.Combine(Clients, "bullmq");
        if (Tool.Run("npm", "ls", "--prefix", folder).ExitCode != 0) Succeed("npm", "ci", "--prefix", folder);

        Assert.Equal(
            """{"priority":{"results":["é/\u0000","é/\u0000","é/\u0000"],"order":["p1","p2","p3"]},"""
            + """ "delay":{"waitedLongEnough":true,"distantState":"delayed","promotedState":"completed"},""".TrimStart()
            + """ "retry":{"succeededOn":3,"failure":"attempt 2","counts":{"completed":1,"failed":1}},"flow":54321}""".TrimStart(),
            Succeed("node", Path.Combine(folder, "scenario.js"), $"{Server.Port}"));
    }

    [Fact]
    public void RQ_runs_dependent_retried_scheduled_and_failing_jobs() => Assert.Equal(
        """{"first":["finished",21],"dependent":["finished",42],"retried":["finished",3],"scheduled":["finished",3],"failing":["failed",null],"registries":[0,4,1]}""",
        Succeed("/usr/bin/python3", "-B", Path.Combine(Clients, "rq", "scenario.py"), $"{Server.Port}"));

    private static string Succeed(string program, params string[] arguments)
    {
        Tool.Result result = Tool.Run(program, arguments);
        Assert.True(result.ExitCode == 0, result.Output);
        return result.Output.Trim();
    }
}
