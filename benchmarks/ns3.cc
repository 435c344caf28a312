// Access points on one channel in ns-3, each with a backlog for all of her clients.
//
// benchmarks/ns3.py builds this program, and explains how 802.11ac here stands for 802.11af.
// Channel access, aggregation, acknowledgements and interference are ns-3's own. The three classes
// below take out what the testbed does not claim to model: error curves, rate control and queueing.
//
// Input: the numbers of access points and of clients for each, the seconds to measure and a seed;
// the least SINR in dB of MCS 0 to 9; then for each node, the weakest signal that it heeds and the
// signal that it receives from every node, in dBm. Each access point is followed by her clients.
// Output: the Mbit/s of payload that each access point delivers.

#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/wifi-module.h>

#include <array>
#include <iostream>
#include <map>

using namespace ns3;

constexpr int MCS_COUNT = 10, WIDTH_MHZ = 40, GUARD_NS = 800;
constexpr int PACKET_BYTES = 1500, PAYLOAD_BYTES = 1472;  // less the headers of IP and UDP
constexpr int BACKLOG = 32;  // packets per client: more than fit in one aggregate
constexpr double TX_DBM = 20, AGGREGATE_S = 0.002, WARM_UP_S = 0.2;

std::array<double, MCS_COUNT> leastSinrDb;

struct Client {
    Ptr<WifiNetDevice> accessPoint;
    std::array<double, MCS_COUNT> secondsDecodable{};  // of her access point's data, by MCS
    int turns = 0, packets = 0;
};

std::map<Mac48Address, Client> clients;
bool backlogged = false;

// A packet is lost 1% of the time at the least SINR of its MCS, and ten times as often 0.7 dB
// below. A client's own instance also notes which MCS would have held, for BestRate.
class StepErrorModel : public ErrorRateModel {
  public:
    Client* client = nullptr;

  private:
    double DoGetChunkSuccessRate(WifiMode mode, const WifiTxVector&, double snr, uint64_t bits,
                                 uint8_t, WifiPpduField field, uint16_t) const override {
        double sinrDb = RatioToDb(snr);
        bool isData =
            field == WIFI_PPDU_FIELD_DATA && mode.GetModulationClass() == WIFI_MOD_CLASS_VHT;
        if (isData && client && client->accessPoint->GetPhy()->IsStateTx()) {
            double seconds = double(bits) / mode.GetDataRate(WIDTH_MHZ, GUARD_NS, 1);
            for (int mcs = 0; mcs < MCS_COUNT && leastSinrDb[mcs] <= sinrDb; mcs++) {
                client->secondsDecodable[mcs] += seconds;
            }
        }
        // Headers and acknowledgements count as MCS 0.
        double marginDb = sinrDb - leastSinrDb[isData ? mode.GetMcsValue() : 0];
        return std::exp(-0.01 * std::pow(10, -marginDb / 0.7) * bits / (8 * PACKET_BYTES));
    }
};

// Sends to each client at the MCS that would have carried the most so far, in aggregates of 2 ms.
class BestRate : public ConstantRateWifiManager {
  public:
    static TypeId GetTypeId() {
        static TypeId id =
            TypeId("BestRate").SetParent<ConstantRateWifiManager>().AddConstructor<BestRate>();
        return id;
    }

  private:
    WifiTxVector DoGetDataTxVector(WifiRemoteStation* station, uint16_t) override {
        const Client& client = clients.at(station->m_state->m_address);
        auto bits = [&](int mcs) {
            return client.secondsDecodable[mcs] * VhtPhy::GetDataRate(mcs, WIDTH_MHZ, GUARD_NS, 1);
        };
        int best = 0;
        for (int mcs = 1; mcs < MCS_COUNT; mcs++) {
            best = bits(mcs) > bits(best) ? mcs : best;
        }
        if (backlogged) {
            uint64_t bytes = AGGREGATE_S * VhtPhy::GetDataRate(best, WIDTH_MHZ, GUARD_NS, 1) / 8;
            client.accessPoint->GetMac()->SetAttribute("BE_MaxAmpduSize", UintegerValue(bytes));
        }
        return {VhtPhy::GetVhtMcs(best), 0, WIFI_PREAMBLE_VHT_SU, GUARD_NS, 1, 1, 0, WIDTH_MHZ,
                GetAggregation(station)};
    }
};

// Serves the client who has had the fewest turns, whether or not they succeeded.
class FewestTurnsFirst : public WifiMacQueueSchedulerImpl<int> {
  public:
    static TypeId GetTypeId() {
        static TypeId id = TypeId("FewestTurnsFirst")
                               .SetParent<WifiMacQueueScheduler>()
                               .AddConstructor<FewestTurnsFirst>();
        return id;
    }

    void Rank(Ptr<const WifiMpdu> mpdu) {
        const WifiMacHeader& header = mpdu->GetHeader();
        int turns = header.IsQosData() ? clients.at(header.GetAddr1()).turns : -1;
        SetPriority(AC_BE, WifiMacQueueContainer::GetQueueId(mpdu), turns);
    }

  private:
    void DoNotifyEnqueue(AcIndex, Ptr<WifiMpdu> mpdu) override { Rank(mpdu); }
    Ptr<WifiMpdu> HasToDropBeforeEnqueuePriv(AcIndex, Ptr<WifiMpdu>) override { return nullptr; }
    void DoNotifyDequeue(AcIndex, const std::list<Ptr<WifiMpdu>>&) override {}
    void DoNotifyRemove(AcIndex, const std::list<Ptr<WifiMpdu>>&) override {}
};

NS_OBJECT_ENSURE_REGISTERED(BestRate);
NS_OBJECT_ENSURE_REGISTERED(FewestTurnsFirst);

void Enqueue(Mac48Address to, int packets) {
    while (packets--) {
        clients.at(to).accessPoint->Send(Create<Packet>(PACKET_BYTES), to, 0x0800);
    }
}

void ReplacePacket(Ptr<const WifiMpdu> mpdu) {
    if (backlogged && mpdu->GetHeader().IsQosData()) {
        Simulator::ScheduleNow(Enqueue, mpdu->GetHeader().GetAddr1(), 1);
    }
}

void CountTurn(WifiConstPsduMap psdus, WifiTxVector, double) {
    Ptr<const WifiMpdu> mpdu = *psdus.begin()->second->begin();
    if (backlogged && mpdu->GetHeader().IsQosData()) {
        Client& client = clients.at(mpdu->GetHeader().GetAddr1());
        client.turns++;
        DynamicCast<FewestTurnsFirst>(client.accessPoint->GetMac()->GetMacQueueScheduler())
            ->Rank(mpdu);
    }
}

bool CountPacket(Ptr<NetDevice> device, Ptr<const Packet>, uint16_t, const Address&) {
    clients.at(Mac48Address::ConvertFrom(device->GetAddress())).packets++;
    return true;
}

Ptr<WifiNetDevice> InstallRadio(Ptr<Node> node, Ptr<YansWifiChannel> channel, double heedsDbm) {
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.Set("ChannelSettings", StringValue("{0, 40, BAND_5GHZ, 0}"));
    phy.Set("TxPowerStart", DoubleValue(TX_DBM));
    phy.Set("TxPowerEnd", DoubleValue(TX_DBM));
    phy.Set("RxSensitivity", DoubleValue(-115));  // far enough below the noise to leave out
    phy.Set("CcaSensitivity", DoubleValue(heedsDbm));
    phy.Set("CcaEdThreshold", DoubleValue(heedsDbm));
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi",
                                  DoubleValue(heedsDbm));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    mac.SetMacQueueScheduler("FewestTurnsFirst");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211ac);
    wifi.SetRemoteStationManager("BestRate");
    return DynamicCast<WifiNetDevice>(wifi.Install(phy, mac, node).Get(0));
}

int main() {
    int accessPoints, clientsEach, seed;
    double seconds;
    std::cin >> accessPoints >> clientsEach >> seconds >> seed;
    for (double& db : leastSinrDb) {
        std::cin >> db;
    }
    RngSeedManager::SetRun(seed);
    // No packet is given up, so that no time goes on telling the client about it.
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Hours(1)));
    Config::SetDefault("ns3::WifiRemoteStationManager::MaxSsrc", UintegerValue(1 << 30));
    Config::SetDefault("ns3::WifiRemoteStationManager::MaxSlrc", UintegerValue(1 << 30));
    Config::SetDefault("ns3::QosTxop::UseExplicitBarAfterMissedBlockAck", BooleanValue(false));

    NodeContainer nodes(accessPoints * (1 + clientsEach));
    MobilityHelper().Install(nodes);
    auto losses = CreateObject<MatrixPropagationLossModel>();
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(losses);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());

    Ptr<WifiNetDevice> accessPoint;
    for (uint32_t to = 0; to < nodes.GetN(); to++) {
        double heedsDbm, signalDbm;
        std::cin >> heedsDbm;
        for (uint32_t from = 0; from < nodes.GetN(); from++) {
            std::cin >> signalDbm;
            losses->SetLoss(nodes.Get(from)->GetObject<MobilityModel>(),
                            nodes.Get(to)->GetObject<MobilityModel>(), TX_DBM - signalDbm, false);
        }
        Ptr<WifiNetDevice> device = InstallRadio(nodes.Get(to), channel, heedsDbm);
        auto errors = CreateObject<StepErrorModel>();
        device->GetPhy()->SetErrorRateModel(errors);
        if (to % (1 + clientsEach) == 0) {
            accessPoint = device;
            Ptr<WifiMacQueue> queue = device->GetMac()->GetTxopQueue(AC_BE);
            queue->TraceConnectWithoutContext("Dequeue", MakeCallback(ReplacePacket));
            device->GetPhy()->TraceConnectWithoutContext("PhyTxPsduBegin", MakeCallback(CountTurn));
        } else {
            errors->client = &clients[Mac48Address::ConvertFrom(device->GetAddress())];
            errors->client->accessPoint = accessPoint;
            device->SetReceiveCallback(MakeCallback(CountPacket));
        }
    }
    if (!std::cin) {
        std::cerr << "The input is incomplete.\n";
        return 1;
    }

    auto runFor = [](double duration) {
        Simulator::Stop(Seconds(duration));
        Simulator::Run();
    };
    // One link at a time agrees on block acknowledgements, while all the others are silent.
    for (auto& [address, client] : clients) {
        Enqueue(address, 2);
        runFor(0.01);
    }
    backlogged = true;
    auto startS = CreateObject<UniformRandomVariable>();
    for (auto& [address, client] : clients) {
        client.secondsDecodable = {};
        Simulator::Schedule(Seconds(startS->GetValue(0, 0.01)), Enqueue, address, BACKLOG);
    }
    runFor(WARM_UP_S);
    for (auto& [address, client] : clients) {
        client.packets = 0;
    }
    runFor(seconds);

    // Addresses are handed out in order, so each access point's clients follow one another.
    int packets = 0, counted = 0;
    for (auto& [address, client] : clients) {
        packets += client.packets;
        if (++counted % clientsEach == 0) {
            std::cout << packets * 8e-6 * PAYLOAD_BYTES / seconds << std::endl;
            packets = 0;
        }
    }
    clients.clear();
    Simulator::Destroy();
}
