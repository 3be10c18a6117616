using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class Publish() : Scenario("publish", "PUBLISH to 50 subscribers")
{
    private const int Subscribers = 50;

    public override string Describe(Bench bench) =>
        $"One channel, with {Subscribers} subscribers that read everything, {bench.Machine.SideCoresText}. An operation is one PUBLISH.";

    public override void Run(Trial trial)
    {
        RunningServer server = trial.Start();
        var subscribe = new CommandLine(trial.Bench.Generator, ["-p", $"{server.Port}", "-I", "-c", $"{Subscribers}", "SUBSCRIBE", "news"]);
        ChildProcess subscribers = trial.Own(new ChildProcess(subscribe, trial.Bench.Machine.SideCores));
        bool AllListen()
        {
            subscribers.EnsureRunning();
            return server.Client.Call("PUBLISH", "news", "hello") == $"{Subscribers}";
        }
        Wait.Until(AllListen, "the subscribers");

        LoadSpec publish = LoadSpec.Command(1, $"PUBLISH news {LoadSpec.Value}");
        trial.WarmUp(server, publish);
        trial.Measure("PUBLISH, unpipelined", server, publish);
        trial.Measure("PUBLISH, pipeline 16", server, publish with { Pipeline = 16 });
        if (!AllListen()) throw new CompareException("It dropped subscribers, so its figures are too good");
    }
}
